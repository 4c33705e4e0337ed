"""Depots, coordinates and postcodes that are missing or doubtful."""

import pytest

from cmr_cli import InputError
from cmr_cli.errors import Warned
from tests.io.samples import HEADER, MONTHLY, TOP, book, dated, notes_of


def test_a_site_far_from_the_rest(write):
    table = "id,lat,lon\ndepot,52,-1\nA,52.1,-1.2\nB,-1.1,52.2\nC,51.9,-0.8\n"
    with pytest.raises(InputError, match=r"line 4: B .*swapped"):
        notes_of(write(table), speed=50)
    assert "from the other sites: B." in notes_of(write(table.replace("-1.1,52.2", "0,0")), speed=50)
    assert "other sites" not in notes_of(write(table.replace("-1.1,52.2", "52.2,-1.1")), speed=50)


@pytest.mark.parametrize("has_crew", [False, True])
@pytest.mark.parametrize(("name", "warnings"), [("B", 1), ("Yard", 0)])
def test_an_unfinished_row_does_not_become_the_depot_unseen(write, name, warnings, has_crew):
    crew = {"crew": write("id\nAnna", "crew.csv"), "technicians": None} if has_crew else {}
    instance = dated(write(f"{TOP}\nA,52.1,5,{MONTHLY}\n{name},52.3,5,,,", "sites.csv"), **crew)
    assert sum(isinstance(note, Warned) and "taken as the depot" in note for note in instance.notes) == warnings


def test_a_blank_position_is_not_taken_from_another_building_of_that_name(write):
    rows = f"depot,52,5,,,,\nA,52.1,5,{MONTHLY},Main\nB,52.4,5,{MONTHLY},Main\nC,,,{MONTHLY},Main"
    with pytest.raises(InputError, match=r"33\.4 km apart"):
        dated(write(f"{TOP},Building\n{rows}", "sites.csv"))


def test_a_postcode_keeps_its_leading_zero(tmp_path):
    rows = [[*HEADER, "Postcode"], ["depot", 52, 5], ["A", 52.1, 5, "annual", "2027-03-25", 45, 1067]]
    assert dated(book(tmp_path / "sites.xlsx", rows, G3="00000")).machines[0].texts == ("01067",)
