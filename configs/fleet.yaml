# Table II again, with fleets from ample to scarce, since the 2021 paper does not give its fleets.
name: fleet
sizes: 2..10
runs: 10
methods: [dynamic, milp]
time_limit: {milp: 20}
recipe:
  spare_technicians: 0
sweep:
  recipe.customers_per_technician: [1.5, 2, 2.5, 3, 4]
