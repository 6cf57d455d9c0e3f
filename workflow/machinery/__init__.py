"""How the study runs: its configuration, its plan of jobs, and what each job does."""
