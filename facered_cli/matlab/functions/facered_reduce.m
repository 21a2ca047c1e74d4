function [A, b, c, K, back] = facered_reduce(varargin)
%FACERED_REDUCE  An equivalent conic program that has a strictly feasible point.
%   [A2, b2, c2, K2, back] = facered_reduce(A, b, c, K, pars) takes and gives SeDuMi's arguments. pars is as for
%   FACERED. Symmetry and sparsity are used where that pays; with pars.structure = true the problem may also be
%   dualized, and with false no structure is used. The original's value is back.objective_sign times the new one's.
%   A2 lies as A does, but a square one has a column for each constraint.
%
%       [A2, b2, c2, K2, back] = facered_reduce(A, b, c, K);
%       [x2, y2] = sedumi(A2, b2, c2, K2);
%       [x, y, info] = facered_recover(back, x2, y2);
%
%   See also FACERED_RECOVER, FACERED.
call = facered_arguments(varargin{:});
[reply, faces] = facered_run('reduce', call);
A = reply.At;
if size(call.A, 1) ~= call.variables && size(A, 1) ~= size(A, 2)
    A = A';
end
b = full(reply.b);
c = full(reply.c);
K = reply.K;
back = struct('call', call, 'faces', faces, 'objective_sign', reply.info.objective_sign, ...
    'backward_error', reply.info.backward_error);
end
