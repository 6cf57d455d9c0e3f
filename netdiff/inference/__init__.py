"""From measured curves, movies and tracks to parameters with errors.

It uses `analytic` and `imaging` and never `kmc`, so that the simulator is an independent check.
"""
