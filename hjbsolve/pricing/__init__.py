"""The cost and the service measures of any rule, with no simulation."""
