using System.Text.Json.Serialization;

namespace Polling.AspNetCore;

/// <summary>
/// The status that the routes of <c>MapJob</c> answer with. This type describes it to OpenAPI, and a client may
/// deserialize into it.
/// </summary>
/// <typeparam name="TResult">The job's result type.</typeparam>
public sealed record OperationStatus<TResult>
{
    /// <summary>The operation's id.</summary>
    [JsonPropertyName("id")]
    public required string Id { get; init; }

    /// <summary>Where the operation is.</summary>
    [JsonPropertyName("status")]
    public required OperationState Status { get; init; }

    /// <summary>When it was started.</summary>
    [JsonPropertyName("createdDateTime")]
    public required DateTimeOffset CreatedDateTime { get; init; }

    /// <summary>The progress from 0 to 100, if the job has reported any.</summary>
    [JsonPropertyName("percentComplete")]
    public double? PercentComplete { get; init; }

    /// <summary>The result, once it has succeeded.</summary>
    [JsonPropertyName("result")]
    public TResult? Result { get; init; }

    /// <summary>Why it has failed or was canceled.</summary>
    [JsonPropertyName("error")]
    public OperationError? Error { get; init; }
}

/// <summary>Where an operation is.</summary>
/// <remarks>Its names in JSON are fixed, whatever naming policy an app has for enums.</remarks>
[JsonConverter(typeof(JsonStringEnumConverter<OperationState>))]
public enum OperationState
{
    /// <summary>It is queued.</summary>
    [JsonStringEnumMemberName(nameof(NotStarted))]
    NotStarted,

    /// <summary>It has not finished. It may be suspended for a restart.</summary>
    [JsonStringEnumMemberName(nameof(Running))]
    Running,

    /// <summary>It has a result.</summary>
    [JsonStringEnumMemberName(nameof(Succeeded))]
    Succeeded,

    /// <summary>It has failed or timed out.</summary>
    [JsonStringEnumMemberName(nameof(Failed))]
    Failed,

    /// <summary>It was canceled.</summary>
    [JsonStringEnumMemberName(nameof(Canceled))]
    Canceled,
}

/// <summary>An operation's error, as its caller sees it.</summary>
/// <param name="Code">For a program to act on.</param>
/// <param name="Message">For a person to read.</param>
public sealed record OperationError(
    [property: JsonPropertyName("code")] string Code,
    [property: JsonPropertyName("message")] string Message);

/// <summary>One page of a caller's operations, newest first.</summary>
/// <typeparam name="TResult">The job's result type.</typeparam>
public sealed record OperationList<TResult>
{
    /// <summary>The operations.</summary>
    [JsonPropertyName("value")]
    public required IReadOnlyList<OperationStatus<TResult>> Value { get; init; }

    /// <summary>The URL of the next page. The last has none.</summary>
    [JsonPropertyName("nextLink")]
    public string? NextLink { get; init; }
}
