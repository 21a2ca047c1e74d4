"""Ways to propose a reducing direction or an interior point. Nothing here is trusted."""
