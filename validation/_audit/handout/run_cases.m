% Runs your solver on every case in this folder, for `gamp audit`. It works in MATLAB and in Octave.
%
% Put your function on the path as my_solver.m, or change its name below. Called as my_solver(A, y, iterations), it
% must return a table with n rows, whose column t is the estimate after t iterations. README.md says more.

solver = @my_solver;

folder = fileparts(mfilename('fullpath'));
sizes = {'small', 'large'};
for s = 1:numel(sizes)
    data = load(fullfile(folder, [sizes{s} '.mat']));
    for k = 1:size(data.Y, 2)
        x_hat = solver(data.A, data.Y(:, k), data.iterations);
        save(fullfile(folder, 'results', sprintf('%s-%d.mat', sizes{s}, k)), 'x_hat', '-v6');
    end
    fprintf('%d %s cases done\n', size(data.Y, 2), sizes{s});
end
