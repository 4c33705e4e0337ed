# What the plans of three methods promise and what they really cost, with a tight fleet.
name: real-tight
sizes: 10,20,50
runs: 10
methods: [dynamic, search, robust]
simulate: true
recipe:
  customers_per_technician: 4
  spare_technicians: 0
