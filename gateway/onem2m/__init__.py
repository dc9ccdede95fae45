"""The oneM2M CSE: a view of the engine, and a way in for warnings."""
