using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Text.Json.Serialization.Metadata;
using Polling;
using Polling.Hosting;
using Polling.Http;

namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Registers the ready-made operation jobs.</summary>
/// <remarks>
/// Each job uses the named client that has the job's name. Give that client its base address and credentials with
/// <c>AddHttpClient(name, …)</c>. The client is set not to follow redirects itself, so that the job checks each origin,
/// and not to log URLs, which can be tickets.
/// </remarks>
public static class HttpOperationBuilderExtensions
{
    /// <summary>Registers an <see cref="HttpOperationJob{TResult}"/>.</summary>
    /// <typeparam name="TResult">The operation's result.</typeparam>
    /// <param name="polling">The builder.</param>
    /// <param name="name">The name of the job and of its client.</param>
    /// <param name="operation">How to talk to the server.</param>
    /// <param name="configure">Sets the polling options. Configuration overrides them.</param>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static JobBuilder<OperationRequest, TResult> AddHttpOperation<TResult>(
        this PollingBuilder polling,
        string name,
        HttpOperationOptions? operation = null,
        Action<PollingOptions>? configure = null) =>
        Add(polling, name, http => new HttpOperationJob<TResult>(http, operation), configure);

    /// <summary>Registers an <see cref="HttpOperationJob{TResult}"/>, in a trimmed or AOT app.</summary>
    /// <typeparam name="TResult">The operation's result.</typeparam>
    /// <param name="polling">The builder.</param>
    /// <param name="name">The name of the job and of its client.</param>
    /// <param name="result">How to deserialize the result.</param>
    /// <param name="operation">How to talk to the server.</param>
    /// <param name="configure">Sets the polling options. Configuration overrides them.</param>
    [OverloadResolutionPriority(-1)] // A bare new() means the options.
    public static JobBuilder<OperationRequest, TResult> AddHttpOperation<TResult>(
        this PollingBuilder polling,
        string name,
        JsonTypeInfo<TResult> result,
        HttpOperationOptions? operation = null,
        Action<PollingOptions>? configure = null) =>
        Add(polling, name, http => new HttpOperationJob<TResult>(http, result, operation), configure);

    /// <summary>Registers a <see cref="GoogleOperationJob{TResult}"/>.</summary>
    /// <inheritdoc cref="AddHttpOperation{TResult}(
    ///     PollingBuilder, string, HttpOperationOptions?, Action{PollingOptions}?)"/>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static JobBuilder<OperationRequest, TResult> AddGoogleOperation<TResult>(
        this PollingBuilder polling,
        string name,
        HttpOperationOptions? operation = null,
        Action<PollingOptions>? configure = null) =>
        Add(polling, name, http => new GoogleOperationJob<TResult>(http, operation), configure);

    /// <summary>Registers a <see cref="GoogleOperationJob{TResult}"/>, in a trimmed or AOT app.</summary>
    /// <inheritdoc cref="AddHttpOperation{TResult}(
    ///     PollingBuilder, string, JsonTypeInfo{TResult}, HttpOperationOptions?, Action{PollingOptions}?)"/>
    [OverloadResolutionPriority(-1)] // A bare new() means the options.
    public static JobBuilder<OperationRequest, TResult> AddGoogleOperation<TResult>(
        this PollingBuilder polling,
        string name,
        JsonTypeInfo<TResult> result,
        HttpOperationOptions? operation = null,
        Action<PollingOptions>? configure = null) =>
        Add(polling, name, http => new GoogleOperationJob<TResult>(http, result, operation), configure);

    private static JobBuilder<OperationRequest, TResult> Add<TResult>(
        PollingBuilder polling,
        string name,
        Func<HttpClient, IPollingJob<OperationRequest, TResult>> create,
        Action<PollingOptions>? configure)
    {
        ArgumentNullException.ThrowIfNull(polling);

        // Making a job checks its options, which should fail now and not at the first call.
        using (var unused = new HttpClient())
        {
            create(unused);
        }

        JobBuilder<OperationRequest, TResult> job = polling.AddJob(
            name, services => create(services.GetRequiredService<IHttpClientFactory>().CreateClient(name)), configure);
        polling.Services.AddHttpClient(name).RemoveAllLoggers();

        // This runs after the user's configuration, whichever was written first, so it reaches their handler too.
        polling.Services.PostConfigure<Http.HttpClientFactoryOptions>(
            name, client => client.HttpMessageHandlerBuilderActions.Add(PrimaryHandlers.StopRedirects));
        return job;
    }
}
