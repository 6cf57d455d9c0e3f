"""The compiled core, on bare arrays: edge formulas, elimination order and elimination."""
