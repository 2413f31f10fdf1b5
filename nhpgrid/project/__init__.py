"""The whole spec, its plan, the result folder, cohorts and the report."""
