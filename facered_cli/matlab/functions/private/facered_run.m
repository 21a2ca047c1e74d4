function [reply, faces] = facered_run(verb, call, faces, points)
% One call of facered, through files in a folder that is removed however this function ends.
python = '@PYTHON@';
if exist(python, 'file') ~= 2
    error('facered:missing', 'facered: %s is gone; run "facered matlab FOLDER" again', python);
end
folder = tempname();
if isunix()
    % Other users must not read the data, nor have made the folder.
    [failed, cause] = facered_shell(['mkdir -m 700 ' facered_quoted(folder)]);
else
    [made, cause] = mkdir(folder);
    failed = ~made;
end
if failed
    error('facered:failed', 'facered: cannot make %s: %s', folder, cause);
end
tidy = onCleanup(@() remove(folder)); %#ok<NASGU>
save(fullfile(folder, 'call.mat'), '-struct', 'call', '-v6');
if nargin > 2
    save(fullfile(folder, 'points.mat'), '-struct', 'points', '-v6');
    file = fopen(fullfile(folder, 'faces.json'), 'w');
    fwrite(file, faces);
    fclose(file);
end
command = [facered_quoted(python) ' -P -m facered_cli.matlab'];
is_octave = exist('OCTAVE_VERSION', 'builtin');
if isunix() && ~is_octave
    % MATLAB puts its own, older C++ library there.
    command = ['env -u LD_LIBRARY_PATH ' command];
end
status = 0;
output = '';
% Pipes have been tried only in Octave, and a wait on one cannot be interrupted.
is_small = is_octave && isunix() && call.variables <= 1000 && call.constraints <= 300;
if ~(is_small && facered_worker(command, verb, folder))
    [status, output] = facered_shell([command ' ' verb ' ' facered_quoted(folder)]);
end
if exist(fullfile(folder, 'error.txt'), 'file')
    error('facered:input', 'facered: %s', fileread(fullfile(folder, 'error.txt')));
end
if status ~= 0 || ~exist(fullfile(folder, 'reply.mat'), 'file')
    error('facered:failed', 'facered: the command ended with status %d. %s', status, output);
end
reply = load(fullfile(folder, 'reply.mat'));
if strcmp(verb, 'reduce')
    faces = fileread(fullfile(folder, 'faces.json'));
end
if call.pars.fid
    fprintf(call.pars.fid, 'facered: %s\n', reply.info.message);
end
if ~isempty(reply.info.warning)
    warning('facered:answer', 'facered: %s', reply.info.warning);
end
end

function remove(folder)
% Not by DELETE, which takes its argument for a pattern.
if exist('OCTAVE_VERSION', 'builtin')
    confirm_recursive_rmdir(false, 'local');
end
rmdir(folder, 's');
end
