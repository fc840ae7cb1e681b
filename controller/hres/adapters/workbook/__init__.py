"""The Excel interface: a plant and its series in one workbook, and its plan in another."""
