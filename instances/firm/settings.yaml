# The flags of the firm's walk, without fair loads.
start_date: 2027-03-01
horizon: 4 weeks
holidays: DE-NW
speed: 30 km/h
setup: 15 min
travel_cost: 50/h
crew: crew.csv
tasks: backlog.csv
absences: away.csv
