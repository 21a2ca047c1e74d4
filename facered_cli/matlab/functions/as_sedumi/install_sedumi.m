function install_sedumi(varargin)
%INSTALL_SEDUMI  YALMIP takes this file for a sign of SeDuMi.
disp('facered stands in for SeDuMi, and has nothing to compile.');
end
