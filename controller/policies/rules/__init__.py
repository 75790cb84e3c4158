"""The policy `rules`: what a careful operator does without a plan. `policy.py` is its contents page."""

from controller.policies.rules.policy import Rules

__all__ = ["Rules"]
