# Memory limits and CPU quotas, with cgroup files that the tests write.
