function X = my_solver(A, y, iterations)
    % AMP for a Bernoulli-Gaussian x, with the variance from the residual.
    rho = 0.15; onsager = 1;
    [m, n] = size(A);
    X = zeros(n, iterations); x = zeros(n, 1); z = y;
    for t = 1:iterations
        tau = mean(z .^ 2);
        r = x + A' * z;
        active = 1 ./ (1 + (1 - rho) / rho * sqrt((1 + tau) / tau) * exp(-r .^ 2 / (2 * tau * (1 + tau))));
        x = active .* r / (1 + tau);
        variance = active .* (tau / (1 + tau) + (1 - active) .* (r / (1 + tau)) .^ 2);
        z = y - A * x + onsager * n / m * mean(variance) / tau * z;
        X(:, t) = x;
    end
end
