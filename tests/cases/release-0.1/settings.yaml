seed: 3
customers: 20
horizon: 400
speed: 45
shift: 8/24/5/7
travel_cost: 2
crew: crew.csv
start_date: 2027-01-04T08:00
time_unit: hour
method: dynamic
rule: nearest
curve: exact
buffer: 0.5
time_limit: {milp: 30, search: 20}
iterations: 100
jobs: 1
