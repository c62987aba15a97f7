from processes.fixtures import launch, run, start  # noqa: F401
