"""UnitCommitment.jl's JSON files."""
