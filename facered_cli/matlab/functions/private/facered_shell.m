function [status, output] = facered_shell(command)
% Runs a command of sh. MATLAB would give it to the user's own shell, which may be tcsh.
command = [command ' 2>&1'];
if isunix()
    command = ['/bin/sh -c ' facered_quoted(command)];
end
[status, output] = system(command);
end
