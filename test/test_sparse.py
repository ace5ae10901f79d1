import numpy as np
import pytest

from delay_mpc_ros.sparse import for_products

MATRIX = np.eye(200, 300, k=1) - 2 * np.eye(200, 300)


def test_a_large_sparse_matrix_gives_the_dense_product():
    product, vector = for_products(MATRIX), np.arange(300.0)
    assert product is not MATRIX and np.array_equal(product.dot(vector), MATRIX @ vector)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_entry_that_no_row_reads_still_spoils_the_result(bad):
    with np.errstate(invalid="ignore"):
        assert np.isnan(for_products(MATRIX).dot(np.r_[np.ones(299), bad])).all()
