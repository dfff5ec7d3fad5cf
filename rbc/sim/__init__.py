"""A simulated railway that can disagree with the RBC. `world.World` holds all of it.

`physics` moves the vehicles. `onboard`, `trackside`, `staff` and `plan_execution` are the equipment
and the people around an RBC, `transport` carries their bytes, and `invariants` checks the result.
"""
