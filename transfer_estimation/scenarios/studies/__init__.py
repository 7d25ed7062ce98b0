"""Monte Carlo studies: the same filters as the nodes, over many simulated runs."""
