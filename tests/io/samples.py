"""Small tables, and ways to write and read them, that several readers' tests share."""

import openpyxl

from cmr_cli import read
from tests.io.test_site_tables import ROWS, as_csv

MATRIX = [["", "yard", "007", "Müller, Nord"], ["yard", 0, 1, 2], ["007", 3, 0, 4], ["Müller, Nord", 5, 6, 0]]
MONDAY = ("--start-date", "2027-01-04T08:00", "--time-unit", "hour")
SITES = "Asset,x,y,Frequency,Next due,Duration (min),Comment\ndepot,0,0,,,,\n" + "".join(
    f"{name},{x},1,monthly,2027-03-20,60,{comment}\n"
    for name, x, comment in (("North", 7, "a"), ("South", 9, "b"), ("Total 2", 3, ""))
)
HEADER = ["Asset", "Lat", "Lon", "Frequency", "Next due", "Duration (min)"]
COSTED = "Asset,x,y,PM cost,CM cost,Downtime cost,PM time (h),CM time (h),Failure"
PUMP = 'A,1,1,100,900,240,1,3,"weibull(shape=3,scale=900)"'
TOP = ",".join(HEADER)
MONTHLY = "monthly,2027-03-10,45"


def headed(**names):
    return as_csv([[names.get(name, name) for name in ROWS[0]], *ROWS[1:]])


def notes_of(path, **settings):
    return " ".join(read(path, **settings).notes)


def dated(path, **more):
    return read(path, start_date="2027-03-01", speed="40 km/h", horizon="8 weeks", **{"technicians": 1} | more)


def book(path, rows, **formats):
    sheet = (workbook := openpyxl.Workbook()).active
    for row in rows:
        sheet.append(row)
    for cell, code in formats.items():
        sheet[cell].number_format = code
    workbook.save(path)
    return path
