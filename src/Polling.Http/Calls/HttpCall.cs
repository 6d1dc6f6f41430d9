using System.Diagnostics.CodeAnalysis;
using System.Text.Json;

namespace Polling.Http;

/// <summary>Describes HTTP calls. Send one with <see cref="HttpClientExtensions.SendAsync"/>.</summary>
/// <remarks>
/// In an interpolated URL each value is escaped. A plain string or a <see cref="Uri"/> is taken as it is.
/// A relative URL is appended to the client's base address. The reply type may be a JSON type,
/// <see cref="System.Text.Json.JsonElement"/>, <see cref="string"/> for text, or an array of bytes.
/// The forms without a type read no reply; in a trimmed or AOT app, follow them with
/// <see cref="HttpCall{TReply}.ReadJson"/>.
/// </remarks>
public static class HttpCall
{
    /// <summary>
    /// How replies are read by default: the web defaults, and also trailing commas, comments, <c>1200.0</c> for an
    /// integer, and dates such as <c>2026-03-04 10:00:00+0000</c>. Copy them to make options of your own that forgive
    /// the same.
    /// </summary>
    public static JsonSerializerOptions DefaultJsonOptions
    {
        [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
        get => ForgivingJson.Like(JsonSerializerOptions.Web);
    }

    /// <summary>Describes a GET.</summary>
    /// <typeparam name="TReply">What the reply is read as.</typeparam>
    /// <param name="url">Where the call goes.</param>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static HttpCall<TReply> Get<TReply>(HttpPath url) => Describe<TReply>(HttpMethod.Get, url.ToTarget());

    /// <inheritdoc cref="Get{TReply}(HttpPath)"/>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static HttpCall<TReply> Get<TReply>([ConstantExpected] string url) =>
        Describe<TReply>(HttpMethod.Get, Target.Of(url));

    /// <summary>Describes a GET whose reply has no value.</summary>
    /// <param name="url">Where the call goes.</param>
    public static HttpCall<NoValue> Get(HttpPath url) => Describe(HttpMethod.Get, url.ToTarget());

    /// <inheritdoc cref="Get(HttpPath)"/>
    public static HttpCall<NoValue> Get([ConstantExpected] string url) => Describe(HttpMethod.Get, Target.Of(url));

    /// <summary>Describes a POST.</summary>
    /// <typeparam name="TReply">What the reply is read as.</typeparam>
    /// <param name="url">Where the call goes.</param>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static HttpCall<TReply> Post<TReply>(HttpPath url) => Describe<TReply>(HttpMethod.Post, url.ToTarget());

    /// <inheritdoc cref="Post{TReply}(HttpPath)"/>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static HttpCall<TReply> Post<TReply>([ConstantExpected] string url) =>
        Describe<TReply>(HttpMethod.Post, Target.Of(url));

    /// <summary>Describes a POST whose reply has no value.</summary>
    /// <param name="url">Where the call goes.</param>
    public static HttpCall<NoValue> Post(HttpPath url) => Describe(HttpMethod.Post, url.ToTarget());

    /// <inheritdoc cref="Post(HttpPath)"/>
    public static HttpCall<NoValue> Post([ConstantExpected] string url) => Describe(HttpMethod.Post, Target.Of(url));

    /// <summary>Describes a PUT.</summary>
    /// <typeparam name="TReply">What the reply is read as.</typeparam>
    /// <param name="url">Where the call goes.</param>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static HttpCall<TReply> Put<TReply>(HttpPath url) => Describe<TReply>(HttpMethod.Put, url.ToTarget());

    /// <inheritdoc cref="Put{TReply}(HttpPath)"/>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static HttpCall<TReply> Put<TReply>([ConstantExpected] string url) =>
        Describe<TReply>(HttpMethod.Put, Target.Of(url));

    /// <summary>Describes a PUT whose reply has no value.</summary>
    /// <param name="url">Where the call goes.</param>
    public static HttpCall<NoValue> Put(HttpPath url) => Describe(HttpMethod.Put, url.ToTarget());

    /// <inheritdoc cref="Put(HttpPath)"/>
    public static HttpCall<NoValue> Put([ConstantExpected] string url) => Describe(HttpMethod.Put, Target.Of(url));

    /// <summary>Describes a PATCH.</summary>
    /// <typeparam name="TReply">What the reply is read as.</typeparam>
    /// <param name="url">Where the call goes.</param>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static HttpCall<TReply> Patch<TReply>(HttpPath url) => Describe<TReply>(HttpMethod.Patch, url.ToTarget());

    /// <inheritdoc cref="Patch{TReply}(HttpPath)"/>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static HttpCall<TReply> Patch<TReply>([ConstantExpected] string url) =>
        Describe<TReply>(HttpMethod.Patch, Target.Of(url));

    /// <summary>Describes a PATCH whose reply has no value.</summary>
    /// <param name="url">Where the call goes.</param>
    public static HttpCall<NoValue> Patch(HttpPath url) => Describe(HttpMethod.Patch, url.ToTarget());

    /// <inheritdoc cref="Patch(HttpPath)"/>
    public static HttpCall<NoValue> Patch([ConstantExpected] string url) => Describe(HttpMethod.Patch, Target.Of(url));

    /// <summary>Describes a DELETE.</summary>
    /// <typeparam name="TReply">What the reply is read as.</typeparam>
    /// <param name="url">Where the call goes.</param>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static HttpCall<TReply> Delete<TReply>(HttpPath url) => Describe<TReply>(HttpMethod.Delete, url.ToTarget());

    /// <inheritdoc cref="Delete{TReply}(HttpPath)"/>
    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    public static HttpCall<TReply> Delete<TReply>([ConstantExpected] string url) =>
        Describe<TReply>(HttpMethod.Delete, Target.Of(url));

    /// <summary>Describes a DELETE whose reply has no value.</summary>
    /// <param name="url">Where the call goes.</param>
    public static HttpCall<NoValue> Delete(HttpPath url) => Describe(HttpMethod.Delete, url.ToTarget());

    /// <inheritdoc cref="Delete(HttpPath)"/>
    public static HttpCall<NoValue> Delete([ConstantExpected] string url) =>
        Describe(HttpMethod.Delete, Target.Of(url));

    private static HttpCall<NoValue> Describe(HttpMethod method, Target target) =>
        new(new Request(method, target), Readers.Nothing);

    [RequiresUnreferencedCode(Readers.NeedsReflection), RequiresDynamicCode(Readers.NeedsReflection)]
    private static HttpCall<TReply> Describe<TReply>(HttpMethod method, Target target)
    {
        Reader<TReply> reader = Readers.ByReflection<TReply>();
        return new(new Request(method, target) { WantsJson = reader.WantsJson }, reader);
    }
}
