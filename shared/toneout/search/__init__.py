"""A genetic algorithm, a tabu search and a deadline, for any planner or solver to use."""
