function err = facered_errors(call, x, y)
% The six errors of the seventh DIMACS challenge, with the 1-norms that SeDuMi takes of b and c.
err = NaN(1, 6);
if ~all(isfinite([x; y]))
    return
end
A = call.A;
if isempty(A)
    A = sparse(numel(y), numel(x));
elseif size(A, 2) ~= numel(x) || size(A, 1) == numel(x)
    A = A';
end
b = filled(call.b, y);
c = filled(call.c, x);
z = c - A' * y;
free = sum(sizes(call.K, 'f'));
primal = [norm(A * x - b), shortfall(x(free + 1:end), call.K)] / (1 + norm(b, 1));
dual = [norm(z(1:free)), shortfall(z(free + 1:end), call.K)] / (1 + norm(c, 1));
err = full([primal, dual, [c' * x - b' * y, x' * z] / (1 + abs(c' * x) + abs(b' * y))]);
end

function vector = filled(given, like)
vector = zeros(size(like));
if any(given(:))
    vector(:) = given(:);
end
end

function found = sizes(K, name)
found = [];
if isfield(K, name)
    found = nonzeros(K.(name))';
end
end

function most = shortfall(v, K)
% Minus the least eigenvalue, or 0.
v = full(v);
at = sum(sizes(K, 'l'));
most = max([0; -v(1:at)]);
for n = sizes(K, 'q')
    most = max(most, (norm(v(at + 2:at + n)) - v(at + 1)) / sqrt(2));
    at = at + n;
end
for n = sizes(K, 'r')
    most = max(most, (norm([v(at + 1) - v(at + 2); sqrt(2) * v(at + 3:at + n)]) - v(at + 1) - v(at + 2)) / 2);
    at = at + n;
end
for n = [sizes(K, 's'), sizes(K, 'z')]
    M = reshape(v(at + 1:at + n ^ 2), n, n);
    most = max(most, -min(eig(M + M')) / 2);
    at = at + n ^ 2;
end
end
