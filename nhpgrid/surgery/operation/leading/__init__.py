"""Leading a surgery: the next step, as a pure function of the plan, the rig and the answers."""
