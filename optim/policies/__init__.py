"""The best ordering policy and base stocks of each item, when the cost is a rate."""

from optim.policies.greedy import PolicyGreedy as PolicyGreedy
