"""The paper's 706 stars, their catalogue and their archives."""
