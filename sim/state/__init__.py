"""A state file: what is measured, what is forecast and what the policy remembers. See docs/site.md."""

from sim.state.codec import plan_from_data, plan_to_data
from sim.state.file import StateSource
from sim.state.read import State, load_state, read_state
from sim.state.write import write_state

__all__ = ["State", "StateSource", "load_state", "plan_from_data", "plan_to_data", "read_state", "write_state"]
