"""The batch job: finding cubes, the workers here or on a cluster, and the results file."""
