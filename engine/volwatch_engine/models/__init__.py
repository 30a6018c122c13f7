"""The local models. Each is one module of this package, compiled when it is first used."""

LOCAL_MODELS = ("constant", "arch", "arch2", "arch3", "garch", "gjr")
MODEL_NAMES = ("blend", *LOCAL_MODELS)
