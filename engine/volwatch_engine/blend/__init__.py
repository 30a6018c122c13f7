"""The blend: a weighted mean of the local models and some cheap companions.

`companions` keeps the exponential means, `weights` learns from past loss, and `mix` is the routine
that joins them at each return. The constants were chosen on the tuning half of the series in
`benchmarks/accuracy.py`, and on simulated breaks and wild prints.
"""

from volwatch_engine.blend.members import LOCAL_MEMBERS, MEMBERS, MODELS
from volwatch_engine.blend.mix import STATE, call_blend, compiled

__all__ = ["LOCAL_MEMBERS", "MEMBERS", "MODELS", "STATE", "call_blend", "compiled"]
