"""Workers from a batch queue: the [cluster] table, the kinds of queue, and keeping the jobs going."""
