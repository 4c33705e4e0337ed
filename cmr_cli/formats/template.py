"""A small filled-in workbook, which shows a planner what to collect and solves as it stands."""

from datetime import date, datetime, time, timedelta
from pathlib import Path

from cmr_cli.tables.workbook_writing import write_workbook

_REGISTER = {
    "Asset": "A name or number for the machine. The row without costs is the depot, where technicians start.",
    "Lat": "The latitude in degrees. Columns called X and Y, on a flat map, will do too.",
    "Lon": "The longitude in degrees.",
    "PM cost": "What a service costs if the machine is found working (preventive maintenance).",
    "CM cost": "What a repair costs if it is found failed (corrective maintenance).",
    "Downtime cost (per day)": "What it costs while the machine stands failed. You may change any unit in brackets.",
    "PM time (min)": "How long a service takes.",
    "CM time (h)": "How long a repair takes.",
    "Law": "How its lifetimes are spread: weibull, normal, exponential, lognormal or gamma. cmr fit can find this.",
    "Shape": "Above 1, a Weibull machine wears out. At 3, most lifetimes are within half of the scale from it.",
    "Scale (weeks)": "By this age, 63% of such machines have failed.",
    "Last service": "The date of its last service. If it is blank, the machine is new on the start date.",
    "Opening hours": "When a technician can get in, such as 08:00-12:00 or Mon-Fri 08:00-17:00. Blank means always.",
    "Max interval (days)": "The longest time allowed between two services. Blank means no limit.",
    "Skills": "What a technician must be able to do here. With several, one person needs them all.",
    "Address": "This and any other column of your own is copied to the work list.",
}
_TECHNICIANS = {
    "Technician": "A name or number for each technician.",
    "Shift": "Their working hours, from leaving the depot to being back. A night is written as Mon-Fri 22:00-06:00.",
    "Skills": "What they are able to do.",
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
}


def write_template(path: Path, today: date) -> None:
    """The plan begins on the Monday after ``today``."""
    monday = today + timedelta(days=7 - today.weekday())

    def day(number: int) -> date:
        return monday + timedelta(days=number)

    register: list[list[object]] = [
        ["Depot", 48.14, 11.56],
        ["Pump 1", 48.2, 11.4, 120, 900, 250, 45, 3, "weibull", 3, 9, day(-11), "08:00-12:00", 20, "", "1 Mill Lane"],
        ["Pump 2", 48.09, 11.48, 120, 900, 250, 45, 3, "weibull", 3, 10, day(-4), "", "", "", "8 Quarry Road"],
        ["Boiler", 48.17, 11.66, 200, 1500, 400, 90, 4, "weibull", 4, 12, day(-20), "Mon-Fri 09:00-17:00", 42, "gas"],
        ["Lift", 48.11, 11.63, 150, 1100, 300, 60, 2.5, "weibull", 2.5, 14, day(-7), "", 30, "", "3 Station Square"],
    ]
    register[3].append("20 School Street")
    command = f"cmr solve {path.name} --method robust --out week1.xlsx"
    tables: dict[str, tuple[dict[str, str], list[list[object]]]] = {
        "Register": (_REGISTER, register),
        "Technicians": (_TECHNICIANS, [["T1", "Mon-Fri 07:30-16:00", "gas"], ["T2", "Tue-Sat 09:00-17:00", ""]]),
        "Absences": (_ABSENCES, [["T1", day(14), day(18)], ["", day(25), day(25)]]),
        "Appointments": (_APPOINTMENTS, [["T2", "Lift", datetime.combine(day(17), time(10))]]),
    }
    sheets: dict[str, list[list[object]]] = {title: [list(columns), *rows] for title, (columns, rows) in tables.items()}
    values = [monday, "8 weeks", "40 km/h", "40/h"]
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
