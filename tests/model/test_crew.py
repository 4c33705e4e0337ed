from dataclasses import replace

from cmr_cli.model.crew import smallest_crew, with_crew_size
from cmr_cli.model.instance import Technician
from tests.helpers import evenly_apart, machine


def named_crew():
    crew = tuple(Technician(name, "0", frozenset(skills)) for name, skills in (("A", "x"), ("B", "x"), ("C", "y")))
    plain = replace(evenly_apart([machine("1"), machine("2")], 1), technicians=crew)
    return replace(plain, machines=(machine("1", skill="x"), machine("2", skill="y")))


def test_a_smaller_crew_still_covers_the_skills():
    assert smallest_crew(named_crew()) == 2
    assert [each.id for each in with_crew_size(named_crew(), 2).technicians] == ["A", "C"]


def test_a_larger_crew_copies_each_kind_in_turn():
    assert [each.id for each in with_crew_size(named_crew(), 5).technicians] == ["A", "B", "C", "A+1", "C+1"]
