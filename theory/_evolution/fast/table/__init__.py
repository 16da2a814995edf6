"""The output step for any likelihood, from one table of it in z that all p̂ share."""
