using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Microsoft.AspNetCore.Mvc;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;
using JsonOptions = Microsoft.AspNetCore.Http.Json.JsonOptions;

namespace Polling.AspNetCore;

/// <summary>A job's input and result under the app's JSON options.</summary>
internal sealed class JobJson<TInput, TResult>
{
    private readonly JsonSerializerOptions _options;

    /// <exception cref="InvalidOperationException">The options do not know one of the two types.</exception>
    public JobJson(IServiceProvider services)
    {
        _options = services.GetRequiredService<IOptions<JsonOptions>>().Value.SerializerOptions;
        Schemas = new(
            Required<TInput>(),
            Required<TResult>(),
            IfKnown<OperationStatus<TResult>>(),
            IfKnown<OperationList<TResult>>(),
            IfKnown<ProblemDetails>());
    }

    public Schemas Schemas { get; }

    public JsonTypeInfo<TInput> Input => (JsonTypeInfo<TInput>)_options.GetTypeInfo(typeof(TInput));

    public JsonTypeInfo<TResult> Result => (JsonTypeInfo<TResult>)_options.GetTypeInfo(typeof(TResult));

    public JsonWriterOptions Writing => new()
    {
        Encoder = _options.Encoder,
        Indented = _options.WriteIndented,
        IndentCharacter = _options.IndentCharacter,
        IndentSize = _options.IndentSize,
    };

    public string Write(TInput input) => JsonSerializer.Serialize(input, Input);

    private Type? IfKnown<T>() =>
        _options.TypeInfoResolver?.GetTypeInfo(typeof(T), _options) is null ? null : typeof(T);

    private Type Required<T>() => IfKnown<T>() ?? throw new InvalidOperationException(
        $"The app's JSON options do not know {typeof(T).Name}. Add [JsonSerializable(typeof({typeof(T).Name}))] to the "
        + "JsonSerializerContext that you give to ConfigureHttpJsonOptions.");
}
