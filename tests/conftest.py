import pytest


@pytest.fixture(scope="session")
def shared_ray():
    """One Ray with two CPUs for all tests, as a user might have initialised it."""
    from islands.actors import local_ray

    with local_ray(cpus=2, resources={"licence": 1}):
        yield
