"""A column that could bind the plan is read or stops the run, and one that only describes passes."""

import shlex

import pytest

from cmr_cli import InputError, fit, read, solve

ASSET = {"Asset": "A", "Lat": 50.95, "Lon": 6.95, "Frequency": "monthly", "Next due": "2027-03-10", "Duration": "1 h"}
ANN = {"Name": "Ann", "Home lat": 50.9, "Home lon": 6.9, "Shift": "Mon-Fri 08:00-16:30"}
TASK = {"Job": "J1", "Asset": "A", "Duration (min)": 90}
LEAVE = {"Technician": "Ann", "From": "2027-03-08", "To": "2027-03-09"}


def firm(sites=None, crew=None, tasks=None, absences=None, **more):
    return read(
        [ASSET | (sites or {}), ASSET | {"Asset": "B"}],
        crew=[ANN | {"Skills": "gas"} | (crew or {}), ANN | {"Name": "Ben", "Skills": "lift"}],
        tasks=[TASK | (tasks or {}), TASK | {"Job": "J2"}],
        absences=[LEAVE | (absences or {})],
        start_date="2027-03-01",
        speed="40 km/h",
        **more,
    )


@pytest.mark.parametrize(
    ("table", "header", "cell"),
    [
        ("sites", "Contract end", "2026-06-30"),
        ("sites", "Contract start", "2027-04-01"),
        ("sites", "Certificate expires", "15/03/2027"),
        ("sites", "Annual test due", "April 2027"),
        ("sites", "Prüftermin", "2027-02-20"),
        ("sites", "Closed", "2027-03-08 to 2027-03-12"),
        ("sites", "Betreuer", "Ben"),
        ("sites", "Preferred engineer", "Zoe"),
        ("sites", "Category", "Lift"),
        ("sites", "Season", "summer"),
        ("sites", "Zeitraum", "May-Sep"),
        ("sites", "Based on", "Completion date"),
        ("sites", "Interval (running hours)", 250),
        ("sites", "Major every", "12 months"),
        ("sites", "Engineers Required", 2),
        ("sites", "2 man job", "yes"),
        ("sites", "Visit order", 2),
        ("sites", "Max visits per week", 2),
        ("sites", "LOLER due", "2026-12-15"),
        ("sites", "Manpower", 2),
        ("sites", "Lone working", "Not permitted"),
        ("sites", "Do not service", "X"),
        ("sites", "Access", "Tue only"),
        ("sites", "Window (days)", 3),
        ("tasks", "SLA", "4 h"),
        ("tasks", "Severity", "Critical"),
        ("absences", "Type", "Working from home"),
        ("crew", "Last working day", "2027-01-15"),
        ("crew", "End lat", 50.5),
        ("crew", "Max jobs per day", 2),
        ("crew", "Available from", "2027-03-15"),
        ("crew", "Works with", "Ben"),
        ("tasks", "Crew size", 2),
        ("tasks", "Depends on", "J2"),
        ("tasks", "Nach", "J2"),
        ("tasks", "Monteur", "Ben"),
        ("tasks", "Booked for", "2027-03-04"),
    ],
)
def test_a_column_that_could_bind_stops_and_its_flag_lets_it_pass(table, header, cell):
    with pytest.raises(InputError) as stop:
        firm(**{table: {header: cell}})
    assert f"column {header} " in stop.value.where
    assert firm(**{table: {header: cell}}, ignore=shlex.split(stop.value.fix.rpartition("--ignore")[2][:-1]))


@pytest.mark.parametrize(
    ("table", "header", "cell"),
    [
        ("sites", "Installed", "2027-02-20"),
        ("sites", "Warranty end", "2028-01-01"),
        ("sites", "Contract start", "2027-02-15"),
        ("sites", "Last modified", "2027-02-28"),
        ("sites", "Last serviced by", "Ben"),
        ("sites", "Comment", "Ask Ben"),
        ("sites", "Max pressure (bar)", 16),
        ("sites", "Capacity (persons)", 8),
        ("sites", "Engineers Required", 1),
        ("sites", "Season", "all year"),
        ("sites", "Service", "Monthly"),
        ("sites", "End user", "Acme"),
        ("sites", "Purchase order", "PO-17"),
        ("sites", "Key safe code", "K4711"),
        ("sites", "Number of floors", 4),
        ("sites", "End of life", "2040-01-01"),
        ("crew", "Supervisor", "Ben"),
        ("crew", "Date of birth", "1980-05-17"),
        ("tasks", "Raised on", "2027-02-27"),
        ("tasks", "Raised by", "Ben"),
        ("absences", "Approved by", "Ben"),
        ("absences", "Requested on", "2027-02-25"),
    ],
)
def test_a_column_that_describes_passes(table, header, cell):
    assert firm(**{table: {header: cell}}).time_windows == firm().time_windows


def test_a_closed_site_does_not_send_the_whole_crew_away():
    with pytest.raises(InputError, match="a site is closed"):
        firm(absences={"Technician": "", "Asset": "A"})


def with_surnames(sites=None, **more):
    crew = [ANN | {"Name": "Ann Berg", "Region": "North"}, ANN | {"Name": "Ben Cole", "Region": "South"}]
    return read([ASSET | (sites or {})], crew=crew, start_date="2027-03-01", speed="40 km/h", **more)


@pytest.mark.parametrize("column", [{"Primary": "Cole, Ben"}, {"Mechanic": "Ben C"}, {"Region": "South"}])
def test_a_column_that_points_to_some_of_the_crew_stops(column):
    with pytest.raises(InputError, match=r"which technician goes|which of the crew"):
        with_surnames(column)


@pytest.mark.parametrize("who", [{"Surname": "Berg"}, {"Employee name": "Cy Diaz"}, {"Subject": "Ann Berg vacation"}])
def test_one_persons_leave_is_never_everyones(who):
    with pytest.raises(InputError, match="who is absent"):
        with_surnames(absences=[who | {"From": "2027-03-08"}])


def test_the_column_that_has_the_crews_names_says_who_is_absent():
    (absence,) = with_surnames(absences=[{"Employee #": 12, "Name": "Ann Berg", "From": "2027-03-08"}]).absences
    assert absence.technician == "Ann Berg"


def test_a_calendar_may_call_a_technician_by_their_first_name(write):
    def away(title):
        event = f"BEGIN:VEVENT\nDTSTART;VALUE=DATE:20270308\nDURATION:P5D\nSUMMARY:{title}\nEND:VEVENT"
        return with_surnames(absences=write(f"BEGIN:VCALENDAR\n{event}\nEND:VCALENDAR\n", "team.ics")).absences

    for title in ("Ann vacation", "Ann A/L", "Ann - Jury service", "Ann leave - religious observance"):
        assert [each.technician for each in away(title)] == ["Ann Berg"]
    for title in ("Ann Diaz vacation", "Payroll week", "School holidays", "Ann Berg - duty engineer"):
        with pytest.raises(InputError, match=title):
            away(title)


@pytest.mark.parametrize("end", [{"To": "", "Reason": "Sick"}, {"Return date": ""}])
def test_leave_that_may_not_have_ended_stops(end):
    with pytest.raises(InputError, match="may not have ended"):
        with_surnames(absences=[{"Technician": "Ann Berg", "From": "2027-02-22"} | end])


def test_one_message_has_the_doubts_of_all_files_and_its_last_line_settles_them(cmr, write):
    write("Asset,Lat,Lon,Frequency,Next due,Duration (min),Season\nA,51,7,monthly,2027-03-10,60,May-Sep", "a.csv")
    write("Name,Home lat,Home lon,Max jobs\nAnn,51,7.1,2", "crew.csv")
    write("Job,Asset,Duration (min),Crew size\nJ1,A,60,2", "jobs.csv")
    command = shlex.split("solve a.csv --crew crew.csv --tasks jobs.csv --start-date 2027-03-01 --speed 40km/h")
    lines = cmr(*command).err.splitlines()
    assert [line.removeprefix("Error: ").partition(",")[0] for line in lines[:3]] == ["a.csv", "crew.csv", "jobs.csv"]
    assert cmr(*command, *shlex.split(lines[-1]), "--method", "dynamic").status == 0


def test_trades_are_skills():
    sites = [ASSET | {"Trade": "Gas"}, ASSET | {"Asset": "B", "Trade": "Lift"}]
    crew = [ANN | {"Trades": "Lift"}, ANN | {"Name": "Ben", "Trades": "Gas"}]
    plan = solve(read(sites, crew=crew, start_date="2027-03-01", speed="40 km/h"), "dynamic")
    assert {(visit.technician, visit.customer) for visit in plan.visits} == {("Ben", "A"), ("Ann", "B")}


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("Asset No", []),
        ("Anlage", ["id=Anlage"]),
        ("Anlage", ["a.csv:id=Anlage", "jobs.csv:customer=Anlage"]),
        ("Anlage", ["id=a.csv:Anlage", "customer=Anlage"]),
    ],
)
def test_one_header_gives_the_ids_of_the_sites_and_the_assets_of_the_tasks(write, header, flags):
    rows = "".join(f"\nL{n},Mill {n},51,7,monthly,2027-03-10,60" for n in (1, 2))
    sites = write(f"{header},Site Name,Lat,Lon,Frequency,Next due,Duration (min){rows}", "a.csv")
    tasks = write(f"Job No,{header},Duration (min)\nJ1,L2,60", "jobs.csv")
    instance = read(sites, tasks=tasks, crew=[ANN], start_date="2027-03-01", speed="40 km/h", column=flags)
    assert [(task.id, task.customer) for task in instance.tasks] == [("J1", "L2")]


def log(*kinds, **more):
    days = ["01-05", "03-01", "04-20", "05-11", "08-30", "10-01", "12-24"]
    return [
        {"Asset": "M", "Work type": kinds[n % len(kinds)], "Date": f"2022-{day}"} | more for n, day in enumerate(days)
    ]


def law(rows, **settings):
    return fit(rows, law="weibull", **settings)[0]["parameters"]


def test_a_flag_says_what_the_unknown_words_of_a_log_mean():
    with pytest.raises(InputError, match="--means Overhaul=MEANING --means Panne=MEANING"):
        law(log("Overhaul", "Panne"))
    assert law(log("Overhaul", "Panne"), means=["overhaul=preventive", "Panne=corrective"]) == law(log("PM", "CM"))


def test_maintenance_beside_repair_is_preventive():
    assert law(log("Maintenance", "Repair")) == law(log("PM", "CM"))


@pytest.mark.parametrize("status", ["Repair completed", "Repaired"])
def test_a_corrective_job_that_is_repaired_was_a_breakdown(status):
    assert law(log("CM", Status=status)) == law(log("CM"))


def test_a_log_of_completed_repairs_alone_has_breakdowns():
    assert law([{"Asset": "M", "Date": row["Date"], "Status": "REPAIR COMPLETED"} for row in log("CM")]) == law(
        log("CM")
    )


def test_a_logs_doubts_come_together_and_dates_are_no_states():
    with pytest.raises(InputError) as stop:
        law(log("CM", **{"Status date": "2023-01-01", "Flushed": "Y", "Sampled": "N"}))
    assert str(stop.value).splitlines()[-1] == "--ignore Flushed --ignore Sampled"
