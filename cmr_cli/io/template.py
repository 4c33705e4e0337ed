"""Write a small example workbook, which shows a planner what data to collect and can be solved unchanged."""

from datetime import date, datetime, time, timedelta
from pathlib import Path

from cmr_cli.io.tables.workbook_writing import write_workbook

_REGISTER = {
    "Asset": "A name or number for the machine. A row with only a place is a depot, where technicians start.",
    "Building": "Machines in one building share the set-up, and need its coordinates only once.",
    "Lat": "The latitude in degrees. Columns called X and Y, on a flat map, will do too.",
    "Lon": "The longitude in degrees.",
    "Duration (min)": "How long a service takes. You may change any unit in brackets.",
    "Frequency": "For a contract: weekly, monthly, quarterly, half-yearly, annual, 6M or 90 days.",
    "Next due": "The contract's next due date. If it is blank, the dates count from the last service.",
    "Tolerance (days)": "How early or late a visit may be: 3, -30/+0 or 'same month'. Blank means never late.",
    "Last service": "The date of its last service. If it is blank, the machine is new on the start date.",
    "Opening hours": "When a technician can get in, such as 08:00-12:00 or Mon-Fri 08:00-17:00. Blank means always.",
    "Max interval (days)": "The longest time allowed between two services. Blank means no limit.",
    "Skills": "What a technician must be able to do here. With several, one person needs them all.",
    "Address": "This goes into calendars and the page too. Other columns of yours go only into the work list.",
    "PM cost": "What a service costs. With this and the columns after it, cmr finds when a service pays.",
    "CM cost": "What a repair costs if the machine is found failed.",
    "Downtime cost (per day)": "What it costs while the machine stands failed.",
    "CM time (h)": "How long a repair takes.",
    "Law": "How its lifetimes are spread: weibull, normal, exponential, lognormal or gamma. cmr fit can find this.",
    "Shape": "Above 1, a Weibull machine wears out. At 3, most lifetimes are within half of the scale from it.",
    "Scale (weeks)": "By this age, 63% of such machines have failed.",
    "Reported": "Whether its failures are phoned in and get a call-out: yes, no, or a share such as 80%.",
    "Response time": "From a report to the start: 4 h by the clock, 4 working hours, or next working day.",
    "Call-outs per year": "For a machine without a law, how often it is phoned in.",
}
_TASKS = {
    "Task": "A name or number for a job that is done once.",
    "Asset": "The machine at which it is done. Leave it blank for a place of its own.",
    "Lat": "The latitude of a place of its own.",
    "Lon": "Its longitude.",
    "Description": "What is to be done, for the work list.",
    "Duration (min)": "How long it takes.",
    "Not before": "The first day on which it may be done.",
    "Due date": "The last day. Blank means within the plan, or as soon as possible if it is urgent or high.",
    "Priority": "Urgent, high, normal or low. If not everything fits, the least important work waits.",
    "Technician": "Who must do it. Blank means anyone with the skills.",
}
_TECHNICIANS = {
    "Technician": "A name or number for each technician.",
    "Shift": "Their working hours, from setting out to being back. A night is written as Mon-Fri 22:00-06:00.",
    "Break": "Their break on the road, and the window in which it is taken.",
    "Skills": "What they are able to do.",
    "Home lat": "The latitude at which they start and end the day. Blank means at the depot.",
    "Home lon": "Its longitude.",
    "On call": "Whether they take call-outs outside their shifts: yes, no, or the hours in which they do.",
    "Wage": "What they cost, such as 38/h or 45000/year. Only cmr tradeoff uses it, and no plan shows it.",
}
_ABSENCES = {
    "Technician": "Who is away. Leave it blank for a day on which nobody works.",
    "From": "The first day. Add a time of day for a part of a day.",
    "To": "The last day, which is included.",
}
_APPOINTMENTS = {
    "Technician": "Who has promised to come.",
    "Customer": "The asset that they will service.",
    "Start": "The date and time at which the visit starts.",
}
_SETTINGS = {
    "start_date": "The date on which the plan begins.",
    "horizon": "How far ahead to plan.",
    "speed": "The average speed, as the crow flies.",
    "travel_cost": "What driving costs.",
    "setup": "The time from arriving at a building to starting work.",
    "callout_time": "How long a call-out takes at a machine without a law.",
    "holidays": "The country or region whose public holidays are days off, such as DE-BY. Blank means none.",
    "balance": "The widest gap between the loads of those with the same skills, such as 10%. Blank means any.",
}


def write_template(path: Path, today: date) -> None:
    """The plan begins on the Monday after ``today``."""
    monday = today + timedelta(days=7 - today.weekday())

    def day(number: int) -> date:
        return monday + timedelta(days=number)

    register: list[list[object]] = [
        ["Depot", "", 48.14, 11.56],
        ["Lift 1", "Station", 48.11, 11.63, 60, "monthly", day(9), 3, "", "", "", "", "3 Station Square"],
        ["Lift 2", "Station", "", "", 45, "quarterly", day(12), "same month", "", "", "", "", "3 Station Square"],
        [
            "Boiler",
            "",
            48.17,
            11.66,
            90,
            "6M",
            day(30),
            "",
            day(-20),
            "Mon-Fri 09:00-17:00",
            "",
            "gas",
            "2 School Road",
        ],
        ["Pump 1", "", 48.2, 11.4, 45, "", "", "", day(-11), "08:00-12:00", 20, "", "1 Mill Lane"],
        ["Pump 2", "", 48.09, 11.48, 45, "", "", "", day(-4), "", "", "", "8 Quarry Road"],
    ]
    laws: list[list[object]] = [[200, 1500, 400, 4, "weibull", 4, 12]]
    laws += [[120, 900, 250, 3, "weibull", 3, weeks] for weeks in (9, 10)]
    for row, law in zip(register[3:], laws, strict=True):
        row += law
    for row in register[1:3]:
        row += [*[""] * 8, "4 working hours", 3]
    register[3] += ["yes", "next working day"]
    tasks: list[list[object]] = [
        ["J1", "Lift 1", "", "", "Change the door rollers", 120, day(7), day(11), "high"],
        ["J2", "", 48.16, 11.5, "Survey a new plant room", 60, "", day(25), "low", "T1"],
    ]
    crew: list[list[object]] = [
        ["T1", "Mon-Fri 07:30-16:00", "30 min in 11:30-13:30", "gas", "", "", "", "42/h"],
        ["T2", "Tue-Sat 09:00-17:00", "30 min in 12:00-14:00", "", 48.1, 11.6, "", "38/h"],
    ]
    command = f"cmr solve {path.name} --method robust --out week1.xlsx"
    tables: dict[str, tuple[dict[str, str], list[list[object]]]] = {
        "Register": (_REGISTER, register),
        "Technicians": (_TECHNICIANS, crew),
        "Tasks": (_TASKS, tasks),
        "Absences": (_ABSENCES, [["T1", day(14), day(18)], ["", day(25), day(25)]]),
        "Appointments": (_APPOINTMENTS, [["T2", "Pump 2", datetime.combine(day(17), time(10))]]),
    }
    sheets: dict[str, list[list[object]]] = {title: [list(columns), *rows] for title, (columns, rows) in tables.items()}
    values = [monday, "8 weeks", "40 km/h", "40/h", "10 min", "1 h", "", ""]
    sheets["Settings"] = [["Setting", "Value"], *map(list, zip(_SETTINGS, values, strict=True))]
    explained = [
        ["Sheet", "Column", "What it holds"],
        [
            "",
            "",
            f"Replace the examples with your own rows, and delete the sheets that you do not need. Then run: {command}",
        ],
        *([title, name, text] for title, (columns, _) in tables.items() for name, text in columns.items()),
        *(["Settings", name, f"{text} A flag of the same name overrides it."] for name, text in _SETTINGS.items()),
    ]
    write_workbook(path, {**sheets, "Help": explained}, widest=110)
