# The flags of the planner's walk.
start_date: 2027-03-03
horizon: 8 weeks
speed: 40 km/h
travel_cost: 40/h
crew: crew.csv
absences: away.csv
appointments: promised.csv
