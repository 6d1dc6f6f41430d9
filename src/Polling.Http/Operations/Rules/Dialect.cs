using System.Text.Json;

namespace Polling.Http;

/// <summary>
/// How one server words its replies: a validated copy of that part of <see cref="HttpOperationOptions"/>.
/// </summary>
internal sealed class Dialect(HttpOperationOptions options)
{
    public StatusWords Words { get; } = new(options);

    public FieldNames StatusFields { get; } = new(options.StatusFields, nameof(options.StatusFields));

    public FieldNames ProgressFields { get; } = new(options.ProgressFields, nameof(options.ProgressFields));

    public FieldNames ErrorFields { get; } = new(options.ErrorFields, nameof(options.ErrorFields));

    public ResultSource ResultFrom { get; } = Defined(options, nameof(ResultFrom), options.ResultFrom);

    public RunningMeans RunningMeans { get; } = Defined(options, nameof(RunningMeans), options.RunningMeans);

    public bool PatchFollowsStatusHeader { get; } = options.PatchFollowsStatusHeader;

    public bool RepeatGet { get; } = options.RepeatGet;

    public int MaxNotFound { get; } = options.MaxNotFound;

    private static T Defined<T>(HttpOperationOptions options, string option, T value)
        where T : struct, Enum => Enum.IsDefined(value)
        ? value
        : throw new ArgumentOutOfRangeException(nameof(options), $"{option} is {value}, which is no {typeof(T).Name}.");
}

/// <summary>
/// The names that one field may have in a reply. A dot leads into an object, and later names outrank earlier ones.
/// </summary>
internal sealed class FieldNames
{
    private readonly string[] _names;

    public FieldNames(IEnumerable<string> options, string option)
    {
        _names = [.. options.Reverse()];
        if (_names.Any(name => name is null || name.Split('.').Any(string.IsNullOrWhiteSpace)))
        {
            throw new ArgumentException(
                $"{option} has an empty name. Write a field's name, or a path such as \"data.state\".",
                nameof(options));
        }
    }

    /// <summary>Finds the highest-ranking field that the body has and whose value fits.</summary>
    public (string? Name, JsonElement? Value) FindIn(JsonElement? body, Func<JsonElement?, bool> fits) => _names
        .Select(name => (Name: (string?)name, Value: body.Get(name) ?? name.Split('.').Aggregate(body, JsonLookup.Get)))
        .FirstOrDefault(field => fits(field.Value));
}
