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
info.wallsec = toc(started);
% The work is another process's, so only the wall clock sees it.
info.cpusec = info.wallsec;
info.timing = [0, info.wallsec, 0];
end
