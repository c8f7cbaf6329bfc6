"""Why a column has gaps: the ignorable explanations, and their comparison with self-masking."""
