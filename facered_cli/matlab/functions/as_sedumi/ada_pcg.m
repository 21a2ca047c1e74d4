function varargout = ada_pcg(varargin) %#ok<STOUT>
%ADA_PCG  YALMIP takes this file for a sign of SeDuMi.
error('facered:input', 'facered stands in for SeDuMi, and has none of its inner functions');
end
