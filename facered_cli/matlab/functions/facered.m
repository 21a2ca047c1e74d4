function [x, y, info] = facered(varargin)
%FACERED  Solve a conic program, even where solvers alone stall or go wrong.
%   [x, y, info] = facered(A, b, c, K, pars) has SeDuMi's arguments and results:
%
%       minimise c'*x subject to A*x = b, x in K;   maximise b'*y subject to c - A'*y in K*.
%
%   pars.side          'equality' if your model is the problem in x, 'lmi' if it is that in y.
%                      By default 'lmi' for YALMIP's K, and else 'equality'.
%   pars.fid           where the summary goes; 0 for nowhere. Default 1.
%   pars.eps           the relative accuracy. Default 1e-6; a small problem gets more anyway.
%   pars.time_limit    in seconds.
%   pars.data_error    the relative error of the data, such as 1e-5 for six digits.
%   pars.noise_rows    'keep', 'keep-doubtful' or 'drop': what becomes of equations that may be rounding error.
%   pars.inner_solver  'auto', 'path', 'clarabel', 'scs', 'csdp', 'sdpa' or 'mosek'.
%   pars.errors        1 for the six DIMACS errors in info.err.
%
%   info has pinf, dinf, numerr, r0, iter, feasratio and cpusec, and facered's status, value and message.
%
%   See also FACERED_REDUCE, FACERED_RECOVER.
started = tic;
call = facered_arguments(varargin{:});
[x, y, info] = facered_points(call, facered_run('solve', call), started);
end
