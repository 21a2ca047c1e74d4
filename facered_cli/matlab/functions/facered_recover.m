function [x, y, info] = facered_recover(back, x, y)
%FACERED_RECOVER  The original problem's points, from those of the problem that FACERED_REDUCE gave.
%   [x, y, info] = facered_recover(back, x2, y2) checks both on the original. Either may be given as [].
%   A point that cannot be recovered is NaN. info is as for FACERED.
%
%   See also FACERED_REDUCE.
started = tic;
if nargin < 2 || ~isstruct(back) || ~all(isfield(back, {'call', 'faces'}))
    error('facered:input', 'facered: give the last result of facered_reduce, and then x and y');
end
if nargin < 3
    y = [];
end
if ~isnumeric(x) || ~isnumeric(y)
    error('facered:input', 'facered: x and y must be numeric vectors');
end
reply = facered_run('recover', back.call, back.faces, struct('x', double(x), 'y', double(y)));
[x, y, info] = facered_points(back.call, reply, started);
end
