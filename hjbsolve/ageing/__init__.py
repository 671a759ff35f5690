"""Age as a second state: the chain of stock by age, its iteration and its refinement."""
