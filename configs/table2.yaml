# Table II of the 2021 paper: both methods on the same random instances.
name: table2
sizes: 2..10
runs: 100
methods: [dynamic, milp]
time_limit: {milp: 60}
