using System.Diagnostics.CodeAnalysis;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Polling;
using Polling.AspNetCore;

namespace Microsoft.AspNetCore.Builder;

/// <summary>Serves a job over HTTP.</summary>
public static class JobEndpointRouteBuilderExtensions
{
    /// <summary>
    /// Maps the routes that start a job's runs, and give their status, result and events, cancel and list them,
    /// as a long-running operation of the Azure REST guidelines. A run is shown only to the caller that started it,
    /// and only on routes with the same authorization policy and the same route values.
    /// </summary>
    /// <remarks>
    /// <para>
    /// A list also reads the same user's runs under other issuers and routes, to leave them out. The position in its
    /// <c>nextLink</c> is encrypted with Data Protection. A replica with other keys reads from the top to find the
    /// place.
    /// </para>
    /// <para>
    /// If only <c>UseCors</c> is given the CORS policy, a cancel by a script that the policy does not allow is cut
    /// off, with no 403.
    /// </para>
    /// <para>
    /// With Native AOT, two routes with an assertion or a requirement of your own have the same policy only if that
    /// policy has a name, or is one object.
    /// </para>
    /// </remarks>
    /// <typeparam name="TInput">What a run is started with: the JSON body of the POST.</typeparam>
    /// <typeparam name="TResult">What a run produces.</typeparam>
    /// <param name="endpoints">The app, or a group of its routes.</param>
    /// <param name="pattern">The path of the collection, such as <c>/searches</c>.</param>
    /// <param name="jobName">The name that the job was added under.</param>
    /// <param name="configure">Sets the options.</param>
    /// <returns>
    /// A builder for conventions, such as authorization, that hold for all the routes.
    /// A name given to it goes to the POST, and the other routes add <c>_list</c>, <c>_status</c>, <c>_result</c>,
    /// <c>_events</c> or <c>_cancel</c>.
    /// </returns>
    /// <exception cref="InvalidOperationException">
    /// There is no such job, or the app's JSON options do not know its types.
    /// </exception>
    public static IEndpointConventionBuilder MapJob<TInput, TResult>(
        this IEndpointRouteBuilder endpoints,
        [StringSyntax("Route")] string pattern,
        string jobName,
        Action<JobEndpointOptions<TInput>>? configure = null)
    {
        ArgumentNullException.ThrowIfNull(endpoints);
        ArgumentNullException.ThrowIfNull(pattern);
        var options = new JobEndpointOptions<TInput>();
        configure?.Invoke(options);

        IServiceProvider services = endpoints.ServiceProvider;
        string name = JobNames.Find(services, jobName);
        IJobClient<TInput, TResult> client = services.GetKeyedService<IJobClient<TInput, TResult>>(name)
            ?? throw new InvalidOperationException(
                $"Job '{name}' does not have the input {typeof(TInput).Name} and the result {typeof(TResult).Name}. "
                + "Give MapJob the types of AddJob.");
        var json = new JobJson<TInput, TResult>(services);
        var mapping = new JobMapping(name);
        var api = new JobApi<TInput, TResult>(mapping, client, options.Validated(), json, services);
        RouteGroupBuilder group = endpoints.MapGroup(pattern).WithMetadata(mapping);
        JobRoutes.Map(group, api, json.Schemas);
        return group;
    }
}
