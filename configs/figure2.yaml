# Figure 2 of the 2021 paper: the runtime of both methods. The MILP is slow, so it gets fewer runs above 10.
name: figure2
sizes: 2..10,12,14,16,18,20
runs: 10
methods: [dynamic, milp]
fewer_runs: {milp: {above: 10, runs: 5}}
time_limit: {milp: 60}
