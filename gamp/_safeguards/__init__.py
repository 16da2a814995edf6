"""What keeps a run from losing an exact recovery, or from returning an estimate that has blown up."""
