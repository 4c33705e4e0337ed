start_date: 2027-03-01
horizon: 3 weeks
time_zone: Europe/Berlin
holidays: DE-NW
setup: 15 min
travel_cost: 50 €/h
crew: crew.csv
tasks: backlog.csv
absences: away.csv
travel: travel.csv
