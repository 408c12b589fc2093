import pytest

pytest.register_assert_rewrite("tests.combined.user")
