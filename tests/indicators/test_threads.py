from threadpoolctl import threadpool_info, threadpool_limits

from indicators.threads import one_thread


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_limit_holds_inside_the_block_only():
    with one_thread():  # so that every library is loaded
        pass
    with threadpool_limits(2):
        with one_thread():
            assert blas_threads() == {1}
        assert blas_threads() == {2}
