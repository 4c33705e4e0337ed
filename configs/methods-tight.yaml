# All three methods with a tight fleet: a technician per four customers.
name: methods-tight
sizes: 5,10,20
runs: 20
methods: [dynamic, milp, search]
time_limit: {milp: 30}
recipe:
  customers_per_technician: 4
  spare_technicians: 0
