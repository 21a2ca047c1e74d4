function call = facered_arguments(A, b, c, K, pars)
% SeDuMi's ways to leave arguments out, and only those fields that facered reads. Others may hold anything.
if nargin < 2
    error('facered:input', 'facered: give at least A and b');
end
if nargin < 5, pars = []; end
if nargin < 4, K = []; end
if nargin < 3, c = struct(); end
has_one_vector = isstruct(c) && nargin < 5;
if has_one_vector
    [c, K, pars] = deal(0, c, K);
end
call.K = some_fields(K, 'K', {'f', 'l', 'q', 'r', 's', 'z', 'xcomplex', 'scomplex', 'ycomplex', 'e', 'ep', 'ed', 'p', 'm'});
call.pars = some_fields(pars, 'pars', {'side', 'eps', 'fid', 'time_limit', 'data_error', 'noise_rows', 'inner_solver', 'structure', 'errors'});
if isstruct(K) && any(isfield(K, {'dualrank', 'schur_funs', 'sos'}))
    % What tells YALMIP's K. SeDuMi takes no notice of ranks.
    call.K.dualrank = 0;
end
if ~isfield(call.pars, 'fid')
    call.pars.fid = 1;
end
if ischar(call.pars.fid) || ~isscalar(call.pars.fid) || (call.pars.fid ~= 0 && isempty(fopen(call.pars.fid)))
    error('facered:input', 'facered: pars.fid must be 0 or an open file');
end
call.variables = total(call.K, {'f', 'l', 'q', 'r'}, 1) + total(call.K, {'s', 'z'}, 2);
if has_one_vector && (numel(b) == call.variables || (call.variables == 0 && numel(b) == max(size(A))))
    [b, c] = deal(0, b);
end
call.A = numbers(A, 'A');
call.b = numbers(b, 'b');
call.c = numbers(c, 'c');
if call.variables == 0
    call.variables = max(size(A));
    if numel(c) > 1
        call.variables = numel(c);
    elseif numel(b) > 1 && any(size(A) == numel(b))
        call.variables = sum(size(A)) - numel(b);
    end
    call.K.l = call.variables;
end
call.constraints = sum(size(A)) - call.variables;
if isempty(A) && ~any(size(A) == call.variables)
    call.constraints = 0;
end
end

function value = numbers(value, name)
if ~(isnumeric(value) || islogical(value)) || ~ismatrix(value)
    error('facered:input', 'facered: %s is not a numeric matrix', name);
end
value = double(value);
end

function kept = some_fields(given, name, wanted)
kept = struct();
if isempty(given)
    return
end
if ~isstruct(given) || ~isscalar(given)
    error('facered:input', 'facered: %s is not a struct', name);
end
for field = wanted(isfield(given, wanted))
    value = given.(field{1});
    if isa(value, 'string')
        value = char(value);
    end
    if ischar(value) && strcmp(name, 'pars') && ~isempty(value)
        kept.(field{1}) = value;
    elseif ~isempty(value)
        kept.(field{1}) = full(numbers(value, [name '.' field{1}]));
    end
end
end

function count = total(K, names, power)
count = 0;
for name = names(isfield(K, names))
    count = count + sum(K.(name{1})(:) .^ power);
end
end
