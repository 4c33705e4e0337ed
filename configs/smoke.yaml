# A few seconds of every method: what CI runs.
name: smoke
sizes: 2..5
runs: 2
methods: [dynamic, milp, search]
iterations: 500
time_limit: {milp: 20}
