"""What the functions for MATLAB and Octave call. Those are in functions/."""
