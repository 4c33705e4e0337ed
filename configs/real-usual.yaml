# What the plans of three methods promise and what they really cost, with a usual fleet.
name: real-usual
sizes: 10,20,50
runs: 10
methods: [dynamic, search, robust]
simulate: true
