"""The ways to solve one policy's linear equations. The chain's structure picks one."""
