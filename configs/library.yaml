# cmr's methods on the library, with a short time limit.
name: library
library: all
methods: [dynamic, search, robust]
time_limit: {search: 2, robust: 2}
simulate: true
