# All three methods with the recipe's usual fleet: a technician per three customers, and one more.
name: methods-usual
sizes: 5,10,20
runs: 20
methods: [dynamic, milp, search]
time_limit: {milp: 30}
