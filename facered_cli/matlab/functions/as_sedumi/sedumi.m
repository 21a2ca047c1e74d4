function [x, y, info] = sedumi(varargin)
%SEDUMI  facered, under the name that YALMIP and SOSTOOLS call. See FACERED.
if exist('facered_reduce', 'file') ~= 2
    addpath(fileparts(fileparts(mfilename('fullpath'))), '-end');
end
[x, y, info] = facered(varargin{:});
end
