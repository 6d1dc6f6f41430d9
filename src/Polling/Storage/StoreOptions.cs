using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization;

namespace Polling;

/// <summary>How inputs and results become the JSON that is stored, and how long the store may take.</summary>
public sealed class StoreOptions
{
    /// <summary>Serializes by reflection: public properties and fields, under their own names.</summary>
    [RequiresUnreferencedCode(JsonPayload.NeedsReflection), RequiresDynamicCode(JsonPayload.NeedsReflection)]
    public StoreOptions() => Json = JsonPayload.ByReflection;

    /// <summary>Serializes with your own options, such as for converters.</summary>
    /// <param name="json">The options, which become read-only.</param>
    [RequiresUnreferencedCode(JsonPayload.NeedsReflection), RequiresDynamicCode(JsonPayload.NeedsReflection)]
    public StoreOptions(JsonSerializerOptions json)
    {
        ArgumentNullException.ThrowIfNull(json);
        json.MakeReadOnly(populateMissingResolver: true);
        Json = json;
    }

    /// <summary>Serializes with generated code, in a trimmed or AOT app.</summary>
    /// <param name="json">Knows the input and result types of every job.</param>
    public StoreOptions(JsonSerializerContext json)
    {
        ArgumentNullException.ThrowIfNull(json);
        Json = json.Options;
    }

    /// <summary>The largest input or result, in bytes of JSON. The default is 16 MiB.</summary>
    public int MaxPayloadBytes
    {
        get;
        init
        {
            ArgumentOutOfRangeException.ThrowIfNegativeOrZero(value, nameof(MaxPayloadBytes));
            field = value;
        }
    } = 16 * 1024 * 1024;

    /// <summary>
    /// The limit for one write. Past it, the write's token is canceled and the write counts as failed.
    /// The default is 100 seconds. It may be <see cref="Timeout.InfiniteTimeSpan"/>.
    /// </summary>
    public TimeSpan WriteTimeout
    {
        get;
        init => field = Ticks.From(value) > 0
            ? value
            : throw new ArgumentOutOfRangeException(
                nameof(WriteTimeout), value, "WriteTimeout must be positive or Timeout.InfiniteTimeSpan.");
    } = TimeSpan.FromSeconds(100);

    internal JsonSerializerOptions Json { get; }
}
