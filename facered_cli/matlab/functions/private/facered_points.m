function [x, y, info] = facered_points(call, reply, started)
% Of facered's reply. A point that is missing is NaN, or beside a Farkas ray 0.
missing = NaN;
if isfield(reply, 'missing')
    missing = reply.missing;
end
if isfield(reply, 'x')
    x = reply.x(:);
else
    x = repmat(missing, call.variables, 1);
end
if isfield(reply, 'y')
    y = reply.y(:);
else
    y = repmat(missing, call.constraints, 1);
end
info = reply.info;
if any(isnan([x; y]))
    % Callers read only the flags, and either point may be their model's.
    info.numerr = max(info.numerr, 1);
    info.r0 = Inf;
end
if isfield(call.pars, 'errors') && isequal(call.pars.errors, 1) && all(cellfun(@isreal, {call.A, call.b, call.c, x, y}))
    info.err = facered_errors(call, x, y);
end
info.wallsec = toc(started);
% The work is another process's, so only the wall clock sees it.
info.cpusec = info.wallsec;
info.timing = [0, info.wallsec, 0];
end
