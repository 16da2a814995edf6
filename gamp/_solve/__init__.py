"""`solve`: its options, the policy that turns them into a plan, and its result."""
